"""Tables: data files, run sheets and programs' outputs."""
