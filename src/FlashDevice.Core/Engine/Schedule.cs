namespace FlashDevice.Core;

/// <summary>Gathers what faults do to the timing of one operation, over both its planes.</summary>
internal struct Schedule(FlashOperation operation, long start, long length)
{
    private const double DefaultFactor = 10;
    private const double DefaultShare = 0.5;

    private static readonly string[] Names = [.. Enum.GetValues<FlashOperation>().Select(Spelling.NameOf)];

    private double _factor = 1;
    private double? _cutShare;
    private double? _falseReadyShare;
    private bool _stuck;

    public void Apply(FaultRule rule)
    {
        _stuck |= rule.Effect == FaultEffect.Stuck;
        if (rule.Effect == FaultEffect.Slow)
            _factor = Math.Max(_factor, rule.Factor ?? DefaultFactor);
        if (rule.Effect == FaultEffect.PowerCut)
            _cutShare = Math.Min(_cutShare ?? 1, rule.At ?? DefaultShare);
        if (rule.Effect == FaultEffect.FalseReady)
            _falseReadyShare = Math.Min(_falseReadyShare ?? 1, rule.At ?? DefaultShare);
    }

    /// <summary>Fixes the operation's period, traces it, and arms any power cut.</summary>
    public readonly Period Commit(Die die, Rows rows)
    {
        var period = new Period(start, (long)(length * _factor), _stuck);
        if (start == Period.Never)
            return period;

        for (var i = 0; i < rows.Count; i++)
            die.Trace.Add(new(TraceEventKind.Operation, start, period.Length, rows[i], Names[(int)operation]));
        die.Trace.CountOperations(operation, rows.Count);
        if (_cutShare is { } share)
            ArmPowerCut(die, start + (long)(period.Length * share));
        if (_falseReadyShare is { } early)
            die.Clock.ShowFalseReady(start + (long)(period.Length * early), period.End);
        if (operation != FlashOperation.Read)
            die.WriteStarted?.Invoke(operation, rows.First, period);
        return period;
    }

    private static void ArmPowerCut(Die die, long at) => die.Clock.SetAlarm(at, () =>
    {
        die.PowerOff();
        die.PowerCutUnreported = true;
    });
}
