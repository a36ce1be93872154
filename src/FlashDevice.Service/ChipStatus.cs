namespace FlashDevice.Service;

/// <summary>
/// Holds the <see cref="ChipCondition"/> of one chip for one epoch, and logs and reports each change. Lost is final.
/// </summary>
internal sealed class ChipStatus(string name, ReportFlags flags, ILogger logger) : IWriteWatcher
{
    private readonly Lock _lock = new();
    private volatile ChipCondition _now = ChipCondition.Loading;

    public string Name => name;

    public ReportFlags Flags => flags;

    public ChipCondition Now => _now;

    /// <summary>It is loaded, or the store has all of it again.</summary>
    public void Ready()
    {
        if (_now.Phase != ChipPhase.Ready && Set(ChipCondition.Ready)?.Phase == ChipPhase.StoringAgain)
            logger.StoredAgain(name);
    }

    public void CannotLoadYet(Exception error)
    {
        var why = ReasonFor(error);
        if (Set(new(ChipPhase.Loading, why, IsStalled: true)) is { } before && before.Why != why)
            logger.CannotLoadYet(name, why);
    }

    /// <summary>A write has failed and will be tried again, or the store has gone back and is given the chip anew.</summary>
    public void Failed(Exception error)
    {
        var why = ReasonFor(error);
        if (Set(new(ChipPhase.StoringAgain, why, IsStalled: error is not StoreBehindException)) is { } before
            && before.Why != why)
        {
            logger.StoringAgain(name, why, DefectIn(error));
        }
    }

    public void Advanced()
    {
        if (!_now.IsStalled)
            return;
        lock (_lock)
            _now = _now with { IsStalled = false };
    }

    public void Lost(Exception error)
    {
        var why = ReasonFor(error);
        if (Set(new(ChipPhase.Lost, why)) is not null)
            logger.GaveUp(name, why, DefectIn(error));
    }

    private static string ReasonFor(Exception error) => error switch
    {
        OutOfMemoryException => MemoryGuard.Message,
        _ when DefectIn(error) is null => error.Message,
        _ => $"It met an unexpected {error.GetType().Name}: {error.Message.ReplaceLineEndings(" ").TrimEnd('.', ' ')}.",
    };

    /// <summary>Only a failure that nobody foresaw is worth its stack trace.</summary>
    private static Exception? DefectIn(Exception error) =>
        error is InvalidDataException || Refusal.For(error) is not null ? null : error;

    /// <summary>Returns the condition that it replaced, or null if nothing has changed.</summary>
    private ChipCondition? Set(ChipCondition next)
    {
        ChipCondition before;
        lock (_lock)
        {
            if ((before = _now).Phase == ChipPhase.Lost || before == next)
                return null;
            _now = next;
        }

        if ((before.Phase, before.Why) != (next.Phase, next.Why))
            flags.ReportNow();
        return before;
    }
}
