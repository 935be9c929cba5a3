"""report.html. Python works out what the page says, and the scripts in `page` draw it."""
