"""What pages are made of: sections, charts, tables and findings."""
