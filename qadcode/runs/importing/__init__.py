"""Results from elsewhere, for circuits that qadcode exported."""
