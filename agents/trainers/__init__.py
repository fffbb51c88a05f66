"""The trainers, and what they are trained on. `agents.config.TRAINERS` names them."""
