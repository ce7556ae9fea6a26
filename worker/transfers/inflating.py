"""Undoes a Content-Encoding in bounded memory, however much a few bytes expand to.

Object stores send the encoding that an object was stored with, even to a client that asks for none.
"""

import zlib
from collections.abc import AsyncIterator

import httpx

_CHUNK_BYTES = 1 << 20
_MOST_LAYERS = 2
_GZIP_OR_ZLIB = zlib.MAX_WBITS | 32
_INFLATED = {"gzip", "x-gzip", "deflate"}


def decoded(response: httpx.Response) -> AsyncIterator[bytes]:
    """The body in small chunks. Other names, such as `identity` or a mistaken `utf-8`, mean no encoding."""
    names = response.headers.get_list("content-encoding", split_commas=True)
    layers = [name.lower() for name in names if name.lower() in _INFLATED]
    if len(layers) > _MOST_LAYERS:
        raise httpx.DecodingError("too many encodings")
    chunks = response.aiter_raw()
    for name in reversed(layers):
        chunks = _inflated(chunks, name)
    return chunks


async def _inflated(chunks: AsyncIterator[bytes], name: str) -> AsyncIterator[bytes]:
    stream = None
    async for chunk in chunks:
        while chunk:
            if stream is None or stream.eof:  # gzip may have several members
                # Some servers leave out deflate's zlib header, whose low four bits are 8.
                is_bare = name == "deflate" and chunk[0] & 0x0F != 8
                stream = zlib.decompressobj(-zlib.MAX_WBITS if is_bare else _GZIP_OR_ZLIB)
            try:
                yield stream.decompress(chunk, _CHUNK_BYTES)
            except zlib.error as error:
                raise httpx.DecodingError(str(error)) from None
            chunk = stream.unused_data if stream.eof else stream.unconsumed_tail
    if stream:
        yield stream.flush()
        if not stream.eof:
            raise httpx.DecodingError("it ends early")
