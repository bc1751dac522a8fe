"""The stages, mapped over chunks of tree × rotation × snapshot, and their reduction."""
