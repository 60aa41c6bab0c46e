"""Speaking to a terminal or a pipe, whatever its encoding, and in the command's own words."""

import ast
import codecs
import json
import os
import re
import shlex
import sys
from dataclasses import fields

from multiaov.errors import MultiaovError
from multiaov.io.options import ReadOptions

_KEYWORDS = [
    *(option.name for option in fields(ReadOptions)),
    *("ss_type", "random", "error", "weights", "subset", "missing", "order", "method"),
    *("control", "by", "strata", "statistic"),
]
_KEYWORD = re.compile(
    rf"(?<= )({'|'.join(_KEYWORDS)})=(?:\[('.*?'|[\d, .]*)\]|True|('[^']*'|\d+)|(?=[ .,;:]|$))"
)
_COLUMN_MARKS = re.compile(r"na_values=\{'(.*?)': \[([-\d., ]+)\]\}")
_LABELS = re.compile(r"labels=(\{.*?\}\})(?=[;.])")
_READER_CALL = re.compile(r"read_table\(path, (\w+=\[.*?\])\)")


def in_command_words(message: str) -> str:
    """Rewrite a remedy such as `skip_lines=[2, 3]` as the option `--skip-lines 2,3`."""

    def option(found: re.Match[str]) -> str:
        value = found[2] or found[3] or ""
        value = value.replace("', '", ",") if value.startswith("'") else value.replace(" ", "")
        return f"--{found[1].replace('_', '-')} {value}".rstrip()

    def marks(found: re.Match[str]) -> str:
        pairs = (shlex.quote(f"{found[1]}={mark}") for mark in found[2].split(", "))
        return " ".join(f"--na-values {pair}" for pair in pairs)

    def labels(found: re.Match[str]) -> str:
        try:
            ((name, own),) = ast.literal_eval(found[1]).items()
        except (SyntaxError, ValueError):  # It is the user's text, and only looks like advice.
            return found[0]
        pairs = (f"{name}:{'' if key is None else key}={text}" for key, text in own.items())
        return " ".join(f"--label {shlex.quote(pair)}" for pair in pairs)

    # Later lines show the user's own formula, with a mark beneath it.
    first, newline, rest = message.replace("tests(exact=True)", "--exact").partition("\n")
    first = _READER_CALL.sub(r"\1", _COLUMN_MARKS.sub(marks, _LABELS.sub(labels, first)))
    return _KEYWORD.sub(option, f" {first}")[1:] + newline + rest


def complain(kind: str, message: object) -> None:
    print(f"multiaov: {kind}: {in_command_words(str(message))}", file=sys.stderr)


def show(text: str, form: str) -> None:
    """Print a result. What the terminal cannot show is escaped, and what is piped stays UTF-8."""
    stream = sys.stdout
    if stream is None:
        return
    encoding = codecs.lookup(stream.encoding or "utf-8").name
    try:
        if encoding == "utf-8" or form == "text" or (stream.isatty() and form != "json"):
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        elif form == "json":
            stream.write(json.dumps(json.loads(text), indent=1) + "\n")
        else:
            stream.buffer.write(text.encode("utf-8", "backslashreplace"))
        stream.flush()
    except OSError as error:
        # Python flushes again as it exits, and would complain a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise MultiaovError(f"Cannot write the result: {error.strerror}.") from None
