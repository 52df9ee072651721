"""An experiment is a function from a Session to a Section. __main__.py lists them by suite."""
