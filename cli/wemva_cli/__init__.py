"""The wemva command: parse, call the library, print."""
