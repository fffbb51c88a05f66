"""Playing `keep` policies in plain Python."""
