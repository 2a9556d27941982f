"""The files that the commands write. Their formats are public; these functions are not."""
