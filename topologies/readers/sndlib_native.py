"""SNDlib's native format: named sections of records, grouped by parentheses."""

import re
from collections.abc import Iterator

from sparseroute.topologies.errors import InputError, quoted, suggestion
from sparseroute.topologies.network.geography import fit_the_globe
from sparseroute.topologies.network.records import Demand, Network
from sparseroute.topologies.readers.attributes.making import add_node
from sparseroute.topologies.readers.sndlib import Names, known_unit, sndlib_demand, sndlib_edge
from sparseroute.topologies.readers.syntax.text import line_at

_TOKEN = re.compile(r"[()]|[^\s()]+")
_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")


class _Tokens:
    """A cursor over the words and parentheses of a file."""

    next: str

    def __init__(self, text: str) -> None:
        self._rest = (
            (number, token)
            for number, line in enumerate(text.split("\n"), 1)
            if not line.lstrip().startswith("?")
            for token in _TOKEN.findall(line.partition("#")[0])
        )
        self._line, self.next = next(self._rest, (1, ""))

    @property
    def place(self) -> str:
        return f"line {self._line}"

    def take(self) -> str:
        if not (token := self.next):
            raise InputError(f"{self.place}: the file ends too early, before a closing )")
        self._line, self.next = next(self._rest, (self._line, ""))
        return token

    def word(self) -> str:
        if self.next in ("(", ")"):
            raise InputError(f"{self.place}: expected a name or number, found {self.next!r}")
        return self.take()

    def group(self) -> Iterator[str]:
        """Step into parentheses, and give the place of each record until they close."""
        if self.next not in ("(", ""):
            raise InputError(f"{self.place}: expected '(', found {quoted(self.next)}")
        self.take()
        while self.next != ")":
            yield self.place
        self.take()

    def words(self) -> list[str]:
        return [self.word() for _ in self.group()]

    def rest_of(self, place: str) -> list[str]:
        """The tokens that remain on a line, short of a parenthesis that closes the section."""
        tokens: list[str] = []
        while self.place == place and (self.next != ")" or tokens.count("(") > tokens.count(")")):
            tokens.append(self.take())
        return tokens


def read_sndlib_native(text: str, warnings: list[str]) -> Network:
    if kind := re.search(r"^\?SNDlib.*type: *(model|solution)", text, re.MULTILINE):
        raise InputError(
            f"line {line_at(text, kind.start())}: this is an SNDlib {kind[1]}, not a network"
        )
    network, tokens, unit = Network("SNDlib native"), _Tokens(text), None
    while tokens.next:
        place, section = tokens.place, tokens.word().upper()
        if section not in _SECTIONS:
            hint = suggestion(section, _SECTIONS)
            raise InputError(f"{place}: unknown section {quoted(section)}{hint}")
        if section == "META":
            unit = known_unit(_meta(tokens).get("unit"), warnings)
        elif section == "NODES":
            for place in tokens.group():
                name = tokens.word()
                add_node(network, place, name, {"pos": tokens.next == "(" and tokens.words()})
        elif section == "LINKS":
            for place in tokens.group():
                names = _names(tokens, place)
                installed, _, cost, _ = (tokens.word() for _ in range(4))
                modules = tokens.words() if tokens.next == "(" else []
                network.edges.append(sndlib_edge(place, names, installed, modules[::2], cost, unit))
        elif section == "DEMANDS":
            demands = [_demand(tokens, place, unit) for place in tokens.group()]
            network.demands = (network.demands or []) + demands
        else:
            _add_paths(tokens, network.demands or [])
    network.geographic = fit_the_globe(network.nodes)
    return network


def _meta(tokens: _Tokens) -> dict[str, str]:
    entries = (" ".join(tokens.rest_of(place)).partition("=") for place in tokens.group())
    return {key.strip().lower(): value.strip() for key, _, value in entries}


def _names(tokens: _Tokens, place: str) -> Names:
    name, ends = tokens.word(), tokens.words()
    if len(ends) != 2:
        raise InputError(f"{place}: {quoted(name)} needs ( source target )")
    return name, ends[0], ends[1]


def _demand(tokens: _Tokens, place: str, unit: str | None) -> Demand:
    names = _names(tokens, place)
    _, value, max_hops = (tokens.word() for _ in range(3))
    if tokens.next == "(":
        tokens.words()
    return sndlib_demand(place, names, value, max_hops, unit)


def _add_paths(tokens: _Tokens, demands: list[Demand]) -> None:
    by_id = {demand.id: demand for demand in demands}
    for place in tokens.group():
        if (name := tokens.word()) not in by_id:
            raise InputError(f"{place}: paths for the unknown demand {quoted(name)}")
        by_id[name].place = place
        for _ in tokens.group():
            tokens.word()
            if links := tokens.words():
                by_id[name].paths.append(links)
