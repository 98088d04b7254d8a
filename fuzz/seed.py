"""Writes a first corpus for each fuzz target from the recordings in tests/data."""

import json
from collections.abc import Iterable
from pathlib import Path

HERE = Path(__file__).parent
DATA = HERE.parent / "tests/data"


def write(target: str, inputs: Iterable[bytes]) -> None:
    folder = HERE / "corpus" / target
    folder.mkdir(parents=True, exist_ok=True)
    for number, data in enumerate(inputs):
        (folder / f"seed-{number}").write_bytes(data)


def packets(block: str, sides: tuple[str, ...]) -> list[bytes]:
    lines = block.splitlines()
    return [bytes.fromhex(line[2:]) for line in lines if line.startswith(sides)]


def main() -> None:
    cases = (DATA / "verdicts/written.jsonl").read_text().splitlines()
    statements = (json.loads(case)["sql"].encode() for case in cases)
    write("statement", (bytes([n % 2]) + sql for n, sql in enumerate(statements)))

    blocks = (DATA / "mysql80/wire.txt").read_text().split("\n\n")
    logins = (packets(block, ("C ", "S ")) for block in blocks)
    write("login", (b"".join(p[:2] + p[4:] for p in login) for login in logins))
    replies = (packets(block, ("S ",))[1:] for block in blocks)
    write("replies", (b"\0\0\3" + b"".join(reply) for reply in replies))


if __name__ == "__main__":
    main()
