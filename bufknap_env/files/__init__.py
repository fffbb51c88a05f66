"""Reading the files that people have, and saving instances and episodes."""

from bufknap_env.files.reading import read_instances
from bufknap_env.files.stored import read_episodes, write_episodes, write_instances

__all__ = ["read_episodes", "read_instances", "write_episodes", "write_instances"]
