"""Rules for what an event bears. The parent always lives on, with a fresh key.

Each fills the drafts for `pairs.bear` in short passes over the batch, so that the CPU can overlap one
vector's latency with the next one's.
"""
