import closurecast as cc
from closurecast.report.figures import FigureChoice, paper_figures


def test_a_response_says_how_much_of_it_is_assumed(model, snapshots):
    evaluation = cc.cross_validate([model.forecaster], snapshots, cc.Split())
    figures = paper_figures(model, evaluation, snapshots, FigureChoice())
    assumed = 100 - round(100 * model.effect.share_from_data[0])
    for name in ("response_curves", "chosen_regions"):
        assert f" {assumed}% assumed" in figures[name].get_supxlabel()
