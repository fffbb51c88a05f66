"""The search: bad sequences for any policy, with real sizes."""
