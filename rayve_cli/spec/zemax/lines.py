"""The lines of a .zmx file, grouped by surface, with checked access to their numbers."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from rayve_cli import limits
from rayve_cli.errors import InputError
from rayve_cli.spec import units

VIGNETTING_WORDS = ("VDXN", "VDYN", "VCXN", "VCYN", "ZVDX", "ZVDY", "ZVCX", "ZVCY")
_SYSTEM_WORDS = (
    "MODE UNIT ENPD FNUM OBNA FLOA PUPD FTYP XFLN YFLN XFLD YFLD WAVM WAVL WAVN WWGT WWGN PWAV GCAT GFAC "
    "NAME MNUM ENVD RAIM COFN"
)
SYSTEM_WORDS = {*_SYSTEM_WORDS.split(), *VIGNETTING_WORDS}
_MM_PER_UNIT = {"MM": 1.0, "CM": 10.0, "IN": 25.4, "INCH": 25.4, "METER": 1000.0, "M": 1000.0}
FIRST_EXTRA_PARAMETER = 13  # some files write extra data as parameters from this one on

Line = tuple[int, list[str]]  # its number, and the words after its keyword


@dataclass
class Block:
    """The lines of one surface, or of the system."""

    path: Path
    label: str = ""
    start: int = 1
    lines: dict[str, list[Line]] = field(default_factory=dict)

    def __contains__(self, word: str) -> bool:
        return word in self.lines

    @property
    def kind(self) -> str:
        return (self.words("TYPE") or ["STANDARD"])[0].upper()

    def line_of(self, word: str) -> int:
        return self.lines[word][-1][0] if word in self else self.start

    def refuse(self, word: str, problem: str) -> InputError:
        return InputError(f"{self.path}:{self.line_of(word)}: {self.label}{problem}")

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

    def each(self, word: str) -> list["Block"]:
        """Repeated lines, as a block for each."""
        return [replace(self, lines={word: [line]}) for line in self.lines.get(word, [])]

    def table(self, word: str, column: int = 1, default: float = 0.0) -> dict[int, float]:
        """Repeated lines such as PARM, by their first value."""
        rows = self.each(word)
        if any(len(row.words(word)) < 2 for row in rows):
            raise self.refuse(word, f"{word} needs a number and a value")
        return {int(row.number(word)): row.number(word, column, default) for row in rows}

    def parameters(self, first: int, count: int) -> list[float]:
        table = self.table("PARM")
        return [table.get(number, 0.0) for number in range(first, first + count)]

    def parameter(self, number: int, default: float = 0.0) -> float:
        return self.table("PARM").get(number, default)

    def extra(self, first: int, count: int) -> list[float]:
        """Extra data, which count from 1."""
        table = {n - FIRST_EXTRA_PARAMETER + 1: value for n, value in self.table("PARM").items()} | self.table("XDAT")
        return [table.get(number, 0.0) for number in range(first, first + count)]

    def put(self, word: str, position: int, value: float | str) -> None:
        """Change one value of a line, which need not be there yet."""
        words = [*self.words(word), *["0"] * (position + 1 - len(self.words(word)))]
        words[position] = str(value)
        self.lines[word] = [(self.line_of(word), words)]

    def put_row(self, word: str, number: int, value: float | str, column: int = 1) -> None:
        """Likewise in a table."""
        rows = [row for row in self.each(word) if row.number(word) == number]
        row = rows[-1] if rows else replace(self, lines={word: [(self.start, [str(number), "0"])]})
        row.put(word, column, value)
        self.lines[word] = [*self.lines.get(word, []), *row.lines[word]]


@dataclass
class ZemaxFile:
    """All its lines."""

    system: Block
    by_number: dict[int, Block]  # from the object to the image; a number may be skipped
    operands: Block  # all that follows MNUM

    @property
    def blocks(self) -> list[Block]:
        return list(self.by_number.values())

    @property
    def mm(self) -> float:
        """In its unit of length."""
        if (unit := (self.system.words("UNIT") or ["MM"])[0].upper()) not in _MM_PER_UNIT:
            raise self.system.refuse("UNIT", f'unknown length unit "{unit:.20}"')
        return _MM_PER_UNIT[unit]


def split(text: str, path: Path) -> ZemaxFile:
    file = ZemaxFile(Block(path), {}, Block(path))
    block, is_past_surfaces = Block(path), False
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := line.split()):
            continue
        word = words[0].upper()
        if word == "SURF":
            block = _next_block(file, words, number)
        elif word == "MNUM" or (word in ("BLNK", "TOL", "MOFF") and file.by_number):
            is_past_surfaces = True  # the merit function and the configurations reuse keywords
        if word in SYSTEM_WORDS and not (is_past_surfaces and word in file.system):
            owner = file.system
        else:
            owner = block if not is_past_surfaces else file.operands if "MNUM" in file.system else Block(path)
        owner.lines.setdefault(word, []).append((number, words[1:]))
    return file


def _next_block(file: ZemaxFile, words: list[str], line: int) -> Block:
    path, expected = file.system.path, max(file.by_number, default=-1) + 1
    given = int(words[1]) if words[1:] and words[1].isdecimal() and len(words[1]) < 6 else -1
    if given < expected or (given and not expected):
        raise InputError(f"{path}:{line}: expected SURF {expected}, found {' '.join(words):.40}")
    if len(file.by_number) >= limits.SURFACES + 2:
        raise InputError(f"{path}:{line}: there are more surfaces than the limit of {limits.SURFACES}")
    file.by_number[given] = Block(path, f"surface {given}: ", line)
    return file.by_number[given]
