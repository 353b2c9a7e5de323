"""Turns the source's plain docstrings into Markdown, for the reference."""

import re

import griffe

DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj, **_):
        """Fences the doctests, which Markdown would take for quotations."""
        if obj.docstring:
            obj.docstring.value = DOCTEST.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_attribute_instance(self, *, attr, **_):
        """Takes the `#:` comment above an attribute as its docstring."""
        comment, above = [], attr.module.lines[: attr.lineno - 1]
        while above and above[-1].lstrip().startswith("#:"):
            comment.insert(0, above.pop().lstrip().removeprefix("#:").strip())
        if comment:
            attr.docstring = griffe.Docstring(" ".join(comment), parent=attr)
