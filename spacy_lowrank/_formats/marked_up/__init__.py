"""Reading the text of HTML and XML."""
