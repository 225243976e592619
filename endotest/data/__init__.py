"""Files and formulas in, one immutable `Sample` of named arrays out."""
