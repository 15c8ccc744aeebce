# The order of the book, for Quarto and for the pandoc preview.
website:
  sidebar:
    contents:
      - section: Start
        contents:
          - index.ipynb
          - 60_problem.ipynb
          - 61_quickstart.ipynb
          - 64_sliders.ipynb
      - section: Ideas
        contents:
          - 02_cost.ipynb
          - 03_assumptions.ipynb
          - 06_sensitivity.ipynb
          - 04_growth.ipynb
          - 07_identifiability.ipynb
          - 10_curve.ipynb
          - 13_fit.ipynb
          - 21_parametric.ipynb
          - 24_emulation.ipynb
          - 67_limits.ipynb
      - section: How to
        contents:
          - 62_choices.ipynb
          - 14_cost_models.ipynb
          - 16_measure.ipynb
          - 31_planning.ipynb
          - 30_plan.ipynb
          - 25_search.ipynb
          - 42_report.ipynb
          - 32_assign.ipynb
          - 33_schedule.ipynb
          - 34_refit.ipynb
          - 45_cli.ipynb
          - 44_files.ipynb
          - 46_assign_file.ipynb
          - 63_from_r.ipynb
      - section: Studies
        contents:
          - 55_flchain.ipynb
          - 53_aspre.ipynb
          - 54_aspre_study.ipynb
          - 50_strategies.ipynb
          - 58_ordering.ipynb
          - 56_cycle.ipynb
          - 51_emergence.ipynb
          - 52_comparison.ipynb
      - section: Reference
        contents:
          - 69_reference.ipynb
          - 68_benchmarks.ipynb
          - 65_paper_map.ipynb
          - 66_differences.ipynb
      - section: Inside the statistics
        contents:
          - 01_integers.ipynb
          - 08_evidence.ipynb
          - 11_families.ipynb
          - 12_noise.ipynb
          - 15_cohort.ipynb
          - 15b_trial.ipynb
          - 15a_splits.ipynb
          - 15c_isolation.ipynb
          - 15d_slips.ipynb
          - 19_setting.ipynb
          - 20_gradients.ipynb
          - 22_emulator.ipynb
          - 23a_priors.ipynb
          - 23_posterior.ipynb
          - 24a_next_size.ipynb
          - 25a_search_loop.ipynb
          - 29_decision.ipynb
          - 35_arms.ipynb
          - 57_drift.ipynb
      - section: Inside the interfaces
        contents:
          - 00_checks.ipynb
          - 05_storage.ipynb
          - 30a_summary.ipynb
          - 40_style.ipynb
          - 41_plots.ipynb
          - 47_controls.ipynb
          - 43_explorers.ipynb
          - 44a_sources.ipynb
          - 44b_layout.ipynb
          - 44c_values.ipynb
          - 45a_flags.ipynb
          - 45b_inputs.ipynb
          - 45c_models.ipynb
          - 45d_cost_flags.ipynb
          - 45e_commands.ipynb
          - 46a_columns.ipynb
