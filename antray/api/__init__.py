"""What the commands do. Each joins the layers below, and is a function of ``antray``."""
