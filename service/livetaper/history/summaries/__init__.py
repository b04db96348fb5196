"""History at coarser steps: what a summary holds, how it is built, and how a span is drawn."""
