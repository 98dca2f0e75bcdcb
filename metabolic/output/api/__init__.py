"""The functions of `metabolic.__all__`, one module each, so that none waits for what another imports."""
