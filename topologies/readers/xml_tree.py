"""XML as a small tree that knows its lines. Entities are refused, and nothing is fetched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from sparseroute.topologies import limits
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.progress import tracked

_CHUNK = 2**20


@dataclass(slots=True)
class Element:
    """An element, and its place for messages."""

    tag: str
    attributes: dict[str, str]
    place: str
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, *path: str) -> Iterator["Element"]:
        """The descendants reached by the tags in `path`."""
        if not path:
            yield self
            return
        for child in self.children:
            if child.tag == path[0]:
                yield from child.all(*path[1:])

    def text_at(self, *path: str) -> str | None:
        """The text of the first descendant at `path`, if there is one."""
        return next((element.text for element in self.all(*path)), None)


def parse_xml(text: str) -> Element:
    """The root element. Tags lose their namespace prefix, and text its outer spaces."""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    document = Element("", {}, "")
    stack: list[tuple[Element, list[str]]] = [(document, [])]

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"line {parser.CurrentLineNumber + skipped}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(stack) > limits.NESTING:
            refuse(limits.TOO_DEEP)
        place = f"line {parser.CurrentLineNumber + skipped}"
        element = Element(tag.rpartition(":")[2], attributes, place)
        stack[-1][0].children.append(element)
        stack.append((element, []))

    def end(_: str) -> None:
        element, pieces = stack.pop()
        element.text = "".join(pieces).strip()

    def entity(*_: object) -> None:
        refuse("XML entities are never expanded; write their text in place")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda piece: stack[-1][1].append(piece)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    try:
        for offset in tracked(range(0, len(body), _CHUNK), "reading XML"):
            parser.Parse(body[offset : offset + _CHUNK])
        parser.Parse("", True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            cause = "the file ends too early"
        raise InputError(f"line {error.lineno + skipped}: not valid XML: {cause}") from None
    return document.children[0]
