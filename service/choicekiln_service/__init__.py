"""The HTTP API, file formats, web page, launcher and command line."""
