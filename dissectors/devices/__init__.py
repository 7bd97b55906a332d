"""Device profiles: the model, and one TOML file a built-in device."""
