"""Where trains are held: each stream’s hold fit, and the ranking."""
