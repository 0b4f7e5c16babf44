"""From files and downloads to a screened Panel."""
