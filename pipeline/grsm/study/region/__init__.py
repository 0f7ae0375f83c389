"""The points that the inputs' ranges and the input constraints allow."""
