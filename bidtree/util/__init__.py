"""Small tools that know nothing of power plants."""
