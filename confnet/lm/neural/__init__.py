"""Causal models of Hugging Face transformers. Only `network` imports torch."""
