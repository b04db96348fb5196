"""A real GNU Radio flow graph, for the system's Python. It plays once a line comes on its input."""

import json
import sys

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

# A value of every kind that GNU Radio can serialise.
VALUES = [
    pmt.PMT_T,
    pmt.PMT_NIL,
    pmt.intern("text"),
    pmt.from_long(-5),
    pmt.from_long(2**40),
    pmt.from_uint64(2**63),
    pmt.from_double(1.5),
    pmt.from_complex(1j),
    pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.25)),
    pmt.make_vector(3, pmt.PMT_F),
    pmt.to_pmt({"a": 1, "b": {"c": [2.0, "d"]}}),
    pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    *(
        getattr(pmt, f"make_{kind}vector")(3, 1)
        for kind in (
            "u8",
            "s8",
            "u16",
            "s16",
            "u32",
            "s32",
            "u64",
            "s64",
            "f32",
            "f64",
            "c32",
            "c64",
        )
        if hasattr(pmt, f"make_{kind}vector")
    ),
]
TAGS = [
    gr.tag_utils.python_to_tag((100 * number, pmt.intern("key"), value, pmt.intern("source")))
    for number, value in enumerate(VALUES)
]

graph, samples, sinks = gr.top_block(), np.load(sys.argv[1]), []
for item, key, pass_tags in json.loads(sys.argv[2]):
    make, size = {"float": (blocks.vector_source_f, 4), "short": (blocks.vector_source_s, 2)}[item]
    source = make(samples.ravel().tolist(), False, samples.shape[1], TAGS)
    sinks.append(
        zeromq.pub_sink(size, samples.shape[1], "tcp://127.0.0.1:*", 100, pass_tags, -1, key)
    )
    graph.connect(source, sinks[-1])
print(json.dumps([sink.last_endpoint() for sink in sinks]), flush=True)
sys.stdin.readline()
graph.run()
sys.stdin.read()
