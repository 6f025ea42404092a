"""The lines of a .zmx file, grouped by surface, with checked access to their numbers."""

from dataclasses import dataclass, field
from pathlib import Path

from rayve_cli.errors import InputError
from rayve_cli.spec import units

VIGNETTING_WORDS = "VDXN VDYN VCXN VCYN ZVDX ZVDY ZVCX ZVCY"
SYSTEM_WORDS = (
    "MODE UNIT ENPD FNUM OBNA FLOA PUPD FTYP XFLN YFLN XFLD YFLD WAVM WAVL WAVN WWGT WWGN PWAV GCAT GFAC "
    f"NAME MNUM ENVD {VIGNETTING_WORDS}"
)


@dataclass
class Block:
    """The lines of one surface, or of the system."""

    path: Path
    label: str = ""
    start: int = 1
    lines: dict[str, list[tuple[int, list[str]]]] = field(default_factory=dict)

    def __contains__(self, word: str) -> bool:
        return word in self.lines

    def refuse(self, word: str, problem: str) -> InputError:
        line = self.lines[word][-1][0] if word in self else self.start
        return InputError(f"{self.path}:{line}: {self.label}{problem}")

    def words(self, word: str) -> list[str]:
        return self.lines[word][-1][1] if word in self else []

    def read(self, word: str, text: str, infinite: bool = False) -> float:
        try:
            return units.number(text, infinite=infinite)
        except ValueError as error:
            raise self.refuse(word, f"{word}: {error}") from None

    def number(self, word: str, position: int = 0, default: float = 0.0) -> float:
        words = self.words(word)
        if word in self and not words:
            raise self.refuse(word, f"{word} has no value")
        return self.read(word, words[position], word == "DISZ") if position < len(words) else default

    def numbers(self, *names: str) -> list[float]:
        return next(([self.read(name, text) for text in self.words(name)] for name in names if name in self), [])

    def table(self, word: str, column: int = 1, default: float = 0.0) -> dict[int, float]:
        """Repeated lines such as PARM, by their first value."""
        rows = [words for _, words in self.lines.get(word, [])]
        if any(len(words) < 2 for words in rows):
            raise self.refuse(word, f"{word} needs a number and a value")
        return {
            int(self.read(word, words[0])): self.read(word, words[column]) if column < len(words) else default
            for words in rows
        }


def split(text: str, path: Path) -> tuple[Block, list[Block]]:
    system, blocks = Block(path), list[Block]()
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.split()):
            continue
        word = words[0].upper()
        if word == "SURF":
            if words[1:2] != [str(len(blocks))]:
                raise InputError(f"{path}:{number}: expected SURF {len(blocks)}, found {line.strip():.40}")
            blocks.append(Block(path, f"surface {len(blocks)}: ", number))
        elif word in ("BLNK", "TOL", "MOFF") and blocks or word == "MNUM":
            system.lines["end"] = []  # the merit function and configurations reuse the surfaces' keywords
        if word in SYSTEM_WORDS.split() and not ("end" in system and word in system):
            system.lines.setdefault(word, []).append((number, words[1:]))
        elif blocks and "end" not in system:
            blocks[-1].lines.setdefault(word, []).append((number, words[1:]))
    return system, blocks
