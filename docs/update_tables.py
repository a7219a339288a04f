"""Writes the tables of settings.md and messages.md again, from the code."""

from pathlib import Path

from okstan.common import messages
from okstan.workflows import settings

page = Path(__file__).with_name("settings.md")
text = page.read_text("utf-8")
before, after = text[: text.index("### ")], text[text.index("## Formulas\n") :]
page.write_text(before + settings.as_markdown() + after, "utf-8")

page = Path(__file__).with_name("messages.md")
page.write_text(page.read_text("utf-8").partition("\n## ")[0] + messages.as_markdown(), "utf-8")
