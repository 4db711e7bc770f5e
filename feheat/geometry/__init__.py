"""From shapes and files down to one named, distributed mesh."""
