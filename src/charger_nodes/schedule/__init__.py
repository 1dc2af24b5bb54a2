"""When to charge, and how hard: a deadline, a shared supply and a heater."""
