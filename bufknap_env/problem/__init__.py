"""The problem in exact integers: its variants, items, rules and named tasks."""
