"""Runs the commands of a page of the manual, and compares their output with the page's.

    follow_page.py PAGE [--console-only]

All commands share one shell, which starts in the checkout. Those of an `sh` block must succeed.
In a `console` block a command follows `$ `, and the lines after it are its output. There, a line
of `...` stands for any number of lines.
"""

import argparse
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

END_OF_COMMAND = "--- end of command ---"


@dataclass
class Step:
    command: str
    output: list[str] | None


def steps_of(page: str, console_only: bool) -> list[Step]:
    steps = []
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```$", page, re.DOTALL | re.MULTILINE):
        if language == "sh" and not console_only:
            steps.append(Step(block, None))
        elif language == "console":
            for part in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
                command, *output = part.rstrip().split("\n")
                steps.append(Step(command, output))
    return steps


def shell_script(steps: list[Step]) -> str:
    # A refusal exits with 1, so a command whose output is compared may fail.
    commands = (step.command if step.output is None else f"{step.command} || :" for step in steps)
    return "".join(f"{command}\necho '{END_OF_COMMAND}'\n" for command in commands)


def matches(expected: list[str], printed: str) -> bool:
    pattern = "".join(
        r"(?:.*\n)*" if line == "..." else re.escape(line) + "\n" for line in expected
    )
    lines = "".join(line.rstrip() + "\n" for line in printed.rstrip().splitlines())
    return re.fullmatch(pattern, lines) is not None


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("page", type=Path)
    parser.add_argument("--console-only", action="store_true")
    arguments = parser.parse_args()
    steps = steps_of(arguments.page.read_text(), arguments.console_only)
    if not steps:
        sys.exit(f"{arguments.page} has no command")

    shell = subprocess.run(
        ["bash", "-e", "-c", shell_script(steps)],
        cwd=Path(__file__).parent.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    *outputs, unfinished = shell.stdout.split(END_OF_COMMAND + "\n")
    wrong = [
        f"$ {step.command}\n{printed}"
        for step, printed in zip(steps, outputs, strict=False)
        if step.output is not None and not matches(step.output, printed)
    ]
    if wrong:
        sys.exit(f"{arguments.page} shows other output than this:\n" + "\n".join(wrong))
    if len(outputs) < len(steps):
        sys.exit(f"This failed:\n{steps[len(outputs)].command}\n{unfinished}")
    print(f"{arguments.page}: all {len(steps)} steps work as shown")


if __name__ == "__main__":
    main()
