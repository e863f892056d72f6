"""``python stuck.py MODULE FUNCTION WORD...``: the command, with one function stuck in compiled code."""

import hashlib
import importlib
import os
import sys

from wbrw_mpi.cli.main import main


def stuck(*_, **__):
    os.write(1, b"stuck\n")
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)


setattr(importlib.import_module(sys.argv[1]), sys.argv[2], stuck)
sys.exit(main(sys.argv[3:]))
