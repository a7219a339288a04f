"""Writes the tables of settings.md again, from the settings' declarations."""

from pathlib import Path

from okstan.workflows.settings import as_markdown

page = Path(__file__).with_name("settings.md")
text = page.read_text("utf-8")
before, after = text[: text.index("### ")], text[text.index("## Formulas\n") :]
page.write_text(before + as_markdown() + after, "utf-8")
