using FlashFarm.V1;

namespace FlashFarm.Orchestrator.Fleet;

/// <summary>
/// The last write that each chip's instance said was stored. It outlasts the instance, so that the next one can tell whether
/// Redis has gone back in between.
/// </summary>
internal sealed class StoredWrites
{
    private const int Slack = 256;

    private readonly Lock _lock = new();
    private Dictionary<string, WriteMark> _marks = [];
    private int _tidyAt = Slack;

    public void Hear(InstanceReport report)
    {
        if (report.Stored is not { } stored)
            return;
        var mark = new WriteMark(stored.Epoch, stored.Write);
        lock (_lock)
        {
            if (_marks.GetValueOrDefault(report.ChipId).IsBefore(mark))
                _marks[report.ChipId] = mark;
        }
    }

    public StoredWrite? Of(ChipEntry chip)
    {
        lock (_lock)
        {
            return _marks.TryGetValue(chip.Id, out var mark) && mark.Epoch >= chip.TakenBack
                ? new() { Epoch = mark.Epoch, Write = mark.Write }
                : null;
        }
    }

    /// <summary>Forgets deleted chips, once there may be as many of them as of others.</summary>
    public void Tidy(FarmState state)
    {
        lock (_lock)
        {
            if (_marks.Count < _tidyAt)
                return;
            var ids = state.All<ChipEntry>().Select(chip => chip.Id).ToHashSet();
            _marks = _marks.Where(mark => ids.Contains(mark.Key)).ToDictionary();
            _tidyAt = 2 * _marks.Count + Slack;
        }
    }
}
