namespace FlashDevice.Core;

/// <summary>The rules a host can break. Users see them in kebab case; docs/violations.md explains each.</summary>
internal enum ViolationKind
{
    UnknownCommand,
    CommandWhileBusy,
    ReadWhileBusy,
    BadSequence,
    AddressRange,
    PageOrder,
    NopExceeded,
    BadBlockAccess,
    PlaneMismatch,
    CopyParity,
    CacheBoundary,
    WpWhileBusy,
    WriteNotEnabled,
    QuadNotEnabled,
    EccSectorRewrite,
    PoweredOff,
}

/// <summary>Sends violations to the running batch's reply and to the trace.</summary>
internal sealed class ViolationLog(Part part, Timeline clock, TraceLog trace)
{
    private static readonly string[] Names = [.. Enum.GetValues<ViolationKind>().Select(Spelling.NameOf)];

    public BatchReply? Reply { get; set; }

    public long Total { get; private set; }

    public void Report(ViolationKind kind, string message, int row = -1)
    {
        Total++;
        trace.Add(new(TraceEventKind.Violation, clock.Now, 0, row, Names[(int)kind], message));
        Reply?.AddViolation(new()
        {
            Name = Names[(int)kind],
            Message = message,
            TimeNs = clock.Now,
            Step = Reply.Steps.Count,
            Block = row < 0 ? null : part.BlockOf(row),
            Page = row < 0 ? null : part.PageOf(row),
        });
    }
}
