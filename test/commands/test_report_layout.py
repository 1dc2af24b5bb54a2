"""The plots that every report has."""

from ampgraph.engines.record import simulate
from ampgraph.report import overview


def test_a_run_without_faults_leaves_the_plots_their_width():
    run = simulate("robot_pack_sim", {"simulator.max_time_s": 60})
    run.faults.clear()
    figure = overview.section(run).parts[0]
    figure.draw_without_rendering()
    assert figure.axes[-1].get_position().width > 0.9
