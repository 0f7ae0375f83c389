"""The answer for people: the summary in words, the plots, and the HTML page."""
