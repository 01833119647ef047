"""Reads GME's XML, a root with flat records under it, in constant memory."""

from collections.abc import Iterator
from typing import IO, Any

from lxml import etree

from bidtree.errors import InputError
from bidtree.sources import limits

Element = Any
_CHUNK_BYTES = 65_536
_PARSER_OPTIONS = {
    "resolve_entities": False,
    "load_dtd": False,
    "no_network": True,
    "remove_blank_text": True,
    "remove_comments": True,
    "remove_pis": True,
    "collect_ids": False,
}


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def xml_records(stream: IO[bytes]) -> Iterator[Element]:
    """Yields the root's children, except the inline schema. Each is valid until the next is asked for."""
    try:
        for batch in _batches(stream):
            yield from (record for record in batch if not record.tag.endswith("}schema"))
            batch.clear()  # lxml frees a record much faster when Python no longer refers to it
    except etree.XMLSyntaxError as error:
        raise InputError(f"is damaged or cut short: not well-formed XML: {error.msg}") from None


def _batches(stream: IO[bytes]) -> Iterator[list[Element]]:
    chunk = stream.read(_CHUNK_BYTES).lstrip()
    parser = etree.XMLPullParser(events=["start"], tag=_root_tag(chunk), **_PARSER_OPTIONS)
    parser.feed(chunk)
    _, root = next(parser.read_events())
    open_bytes = 0  # fed since a record last ended
    while chunk := stream.read(_CHUNK_BYTES):
        open_bytes = 0 if len(root) > 1 else open_bytes + len(chunk)
        if open_bytes > limits.RECORD_BYTES:
            raise InputError(f"has an XML record above the limit of {limits.RECORD_BYTES // limits.MB} MB")
        yield root[:-1]  # the last may be unfinished
        del root[:-1]
        parser.feed(chunk)
        list(parser.read_events())
    parser.close()
    yield root[:]


def _root_tag(head: bytes) -> str:
    if b"<!DOCTYPE" in head.replace(b"\0", b""):
        raise InputError("has a DOCTYPE, which GME's files never have: entities are not read")
    parser = etree.XMLPullParser(events=["start"], **_PARSER_OPTIONS)
    parser.feed(head)
    for _, root in parser.read_events():
        return str(root.tag)
    raise InputError("is damaged or cut short: it has no XML root element")
