# The order of the book, for Quarto and for the pandoc preview.
website:
  sidebar:
    contents:
      - section: Start
        contents:
          - index.ipynb
          - start/01_problem.ipynb
          - start/02_quickstart.ipynb
          - start/03_sliders.ipynb
      - section: Ideas
        contents:
          - 02_theory/01_cost.ipynb
          - 02_theory/03_assumptions.ipynb
          - guides/02_sensitivity.ipynb
          - 02_theory/04_growth.ipynb
          - guides/03_identifiability.ipynb
          - 01_curves/01_learning_curve.ipynb
          - 01_curves/04_fit.ipynb
          - 04_estimation/03_parametric.ipynb
          - 04_estimation/08_emulation.ipynb
          - guides/04_limits.ipynb
      - section: How to
        contents:
          - guides/01_choices.ipynb
          - 03_measuring/01_cost_models.ipynb
          - 03_measuring/10_measure_k2.ipynb
          - 05_planning/05_planners.ipynb
          - 05_planning/04_plan.ipynb
          - 04_estimation/09_search.ipynb
          - 08_display/02_report.ipynb
          - 06_updating/03_assignment.ipynb
          - 06_updating/01_keys.ipynb
          - 06_updating/04_schedule.ipynb
          - 06_updating/06_refit.ipynb
          - 10_cli/07_command_line.ipynb
          - 09_tables/09_reading.ipynb
          - 10_cli/06_assign_command.ipynb
          - guides/05_from_r.ipynb
      - section: Studies
        contents:
          - case_studies/01_flchain.ipynb
          - 07_studies/01_aspre.ipynb
          - case_studies/02_aspre_study.ipynb
          - 07_studies/03_strategies.ipynb
          - case_studies/03_strategy_ranking.ipynb
          - case_studies/04_update_cycle.ipynb
          - 07_studies/04_emergence.ipynb
          - 07_studies/05_algorithm_comparison.ipynb
      - section: Reference
        contents:
          - reference/01_api.ipynb
          - reference/02_benchmarks.ipynb
          - reference/03_paper_map.ipynb
          - reference/04_differences.ipynb
      - section: Inside the statistics
        contents:
          - 00_base/02_integer_search.ipynb
          - 02_theory/02_shape_tests.ipynb
          - 01_curves/02_families.ipynb
          - 01_curves/03_noise.ipynb
          - 01_curves/05_direction.ipynb
          - 03_measuring/02_cohort_data.ipynb
          - 03_measuring/09_experiment.ipynb
          - 03_measuring/08_cross_validation.ipynb
          - 03_measuring/07_estimators.ipynb
          - 03_measuring/05_estimator_parts.ipynb
          - 03_measuring/06_fit_problems.ipynb
          - 03_measuring/03_diagnostics.ipynb
          - 03_measuring/04_feature_checks.ipynb
          - 04_estimation/01_intervals.ipynb
          - 04_estimation/02_gradients.ipynb
          - 04_estimation/05_priors.ipynb
          - 04_estimation/06_marginal_likelihood.ipynb
          - 04_estimation/07_posterior.ipynb
          - 04_estimation/04_next_size.ipynb
          - 05_planning/01_curve_estimate.ipynb
          - 05_planning/02_decision.ipynb
          - 06_updating/05_trial_statistics.ipynb
          - 07_studies/02_drift.ipynb
      - section: Inside the interfaces
        contents:
          - 00_base/01_validation.ipynb
          - 00_base/03_storage.ipynb
          - 05_planning/03_summary.ipynb
          - 00_base/04_style.ipynb
          - 08_display/01_plots.ipynb
          - 08_display/03_controls.ipynb
          - 08_display/04_explorers.ipynb
          - 09_tables/01_file_formats.ipynb
          - 09_tables/02_delimited.ipynb
          - 09_tables/03_workbooks.ipynb
          - 09_tables/04_parquet.ipynb
          - 09_tables/05_statistical_files.ipynb
          - 09_tables/06_table_layout.ipynb
          - 09_tables/07_column_types.ipynb
          - 09_tables/08_column_codes.ipynb
          - 06_updating/02_identifier_checks.ipynb
          - 10_cli/01_flags.ipynb
          - 10_cli/04_inputs.ipynb
          - 10_cli/03_models.ipynb
          - 10_cli/02_cost_flags.ipynb
          - 10_cli/05_plan_commands.ipynb
          - 09_tables/11_writing.ipynb
          - 09_tables/10_extending_workbooks.ipynb
