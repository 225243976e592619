"""Tests side by side: on one data set, in Monte Carlo studies, and against their contract."""
