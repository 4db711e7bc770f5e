"""What the user states: values, materials, conditions and the model. No DOLFINx."""
