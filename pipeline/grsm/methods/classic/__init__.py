"""The methods of the papers: `grsm`, `asa` and `rsm`, and the parts that they share."""
