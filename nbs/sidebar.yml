# The pages of the site in their order, for Quarto and for the pandoc preview.
website:
  sidebar:
    contents:
      - section: Start
        contents:
          - index.ipynb
          - start/05_calculator.ipynb
          - start/01_problem.ipynb
          - start/02_quickstart.ipynb
          - start/03_sliders.ipynb
          - start/06_form.ipynb
          - start/04_limits.ipynb
      - section: How to
        contents:
          - how_to/01_published_figures.ipynb
          - how_to/02_cohort.ipynb
          - how_to/03_study_designs.ipynb
          - how_to/04_table_of_costs.ipynb
          - how_to/05_score_in_use.ipynb
          - how_to/09_harming_fewer.ipynb
          - how_to/06_reading_a_plan.ipynb
          - how_to/07_running_the_holdout.ipynb
          - how_to/10_handing_over.ipynb
          - how_to/08_command_line.ipynb
      - section: Methods
        contents:
          - methods/01_theory.ipynb
          - methods/02_why_hold_out.ipynb
          - methods/03_estimating_k2.ipynb
          - methods/04_parametric.ipynb
          - methods/05_emulation.ipynb
          - methods/06_default_method.ipynb
          - methods/07_normal_theory.ipynb
          - methods/08_weighting.ipynb
          - methods/09_updating.ipynb
          - methods/10_sparing_the_flagged.ipynb
          - methods/12_monitoring.ipynb
      - section: Studies
        contents:
          - studies/01_flchain.ipynb
          - studies/02_rotterdam.ipynb
          - studies/05_stroke_trial.ipynb
          - studies/03_aspre.ipynb
          - studies/04_simulations.ipynb
      - section: Reference
        contents:
          - reference/01_python.ipynb
          - reference/05_commands.ipynb
          - reference/06_benchmarks.ipynb
          - reference/07_paper.ipynb
          - reference/08_architecture.ipynb
