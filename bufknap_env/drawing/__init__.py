"""Pictures. Only `text` and `scene` load without matplotlib."""
