"""`python -m steinray`: the command line, for when pip's folder of commands is not on the PATH."""

import os
import subprocess
import sys

from .errors import SteinrayError
from .program import binary

try:
    command = [str(binary()), *sys.argv[1:]]
except SteinrayError as error:
    sys.exit(f"error: {error}")
if os.name == "nt":
    # There, exec starts another process and returns to the shell at once.
    sys.exit(subprocess.call(command))
os.execv(command[0], command)
