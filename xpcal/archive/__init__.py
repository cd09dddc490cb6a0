"""The Gaia archive's services and bulk files: from ids, names, cones and queries to XP. docs/fetch.md describes it."""
