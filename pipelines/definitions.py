"""What Dagster loads. Importing it opens the home that BIDTREE_HOME names."""

from pipelines.repository import build_definitions

defs = build_definitions()
