"""The imaging engine, and migration and its operators as users call them."""
