"""Reading a program's outputs from what it prints and from the files that it writes."""
