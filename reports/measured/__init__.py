"""The results of the commands on measured data, with their tables and figures."""
