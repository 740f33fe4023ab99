"""The facts about each method: its names, guarantee, checks and options."""
