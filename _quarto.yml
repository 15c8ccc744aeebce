project:
  type: website
  output-dir: _docs

format:
  html:
    css: styles.css
    toc: true
    toc-depth: 2
    html-math-method: mathml

website:
  title: optholdout
  page-navigation: true
  navbar:
    search: true
  sidebar:
    style: floating
    collapse-level: 1

metadata-files: [sidebar.yml]
