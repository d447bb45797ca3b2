# How Quarto is to render a report. The bundled Pandoc is given the same on its command line, by resurvey.report.render.
project:
  type: default
lang: en-GB
highlight-style: none
filters:
  - at: pre-ast
    path: style/report.lua
  - at: post-render
    path: style/unguard.lua
format:
  html:
    template: style/page.html
    theme: none
    minimal: true
    embed-resources: true
    html-math-method: mathml
  typst:
    template: style/page.typ
    # The bundled Typst makes the PDF: the one in Quarto may be too old for the template, or for PDF/UA.
    output-ext: typ
  docx:
    reference-doc: style/reference.docx
