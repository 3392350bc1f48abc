"""Does what docs/tutorial.md tells its reader to do. The tests and docs/pictures.py use it."""

import io
import re
import runpy
import shlex
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

from threadpoolctl import threadpool_limits

from wemva_cli.main import main

PAGE = Path(__file__).with_name("tutorial.md")


def follow(folder: Path) -> dict[str, str]:
    """Save the page's Python blocks and run its `sh` blocks. Returns what each command printed."""
    printed = {}
    with chdir(folder), threadpool_limits(1):  # BLAS threads crawl on a busy machine.
        for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text(), re.M | re.S):
            if kind == "python":  # Its first line is a comment that names the file.
                Path(block.split()[1]).write_text(block)
            elif kind == "sh":
                printed |= {line: _run(*shlex.split(line)) for line in block.splitlines()}
    return printed


def _run(program: str, *arguments: str) -> str:
    """In this process, which saves importing the library for each command."""
    with redirect_stdout(io.StringIO()) as text, redirect_stderr(text):
        try:
            if program == "python":
                runpy.run_path(*arguments)
            else:
                assert program == "wemva", program
                main(list(arguments))
        except SystemExit as ending:
            assert not ending.code, text.getvalue()
    return text.getvalue()
