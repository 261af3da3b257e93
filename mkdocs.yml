site_name: xlsim
site_dir: build/site
use_directory_urls: false
strict: true
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
exclude_docs: site/*.py
hooks: [docs/site/hooks.py]
extra_css: [site/extra.css]
theme:
  name: material
  font: false
  features: [navigation.sections, search.highlight, content.code.copy]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, toc]
nav:
  - Home: index.md
  - Start: [gallery.md, scenarios.md, choosing.md, figures.md, scores.md]
  - Bring your own:
      [own-estimator.md, matlab-estimators.md, learned-estimators.md, own-data.md, ray-tracing.md, measurements.md]
  - Compare: [benchmark.md, scorecard.md, reproduction.md, published.md, performance.md]
  - Understand: [models.md, hard-channels.md, standard-channels.md, gridless.md, estimators.md, baselines.md]
  - Look up: [commands.md, python.md, results-files.md, long-runs.md, development.md]
