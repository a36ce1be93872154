namespace FlashDevice.Core;

/// <summary>Sends violations and warnings to the running batch's reply and to the trace.</summary>
internal sealed class ViolationLog(ChipSpec spec, Part part, Timeline clock, TraceLog trace)
{
    public BatchReply? Reply { get; set; }

    public long Total { get; private set; }

    public long Warnings { get; private set; }

    public void Report(ViolationKind kind, string message, int row = Rows.None)
    {
        var level = ViolationRules.LevelOf(kind, spec.Violations, part);
        if (level == ViolationLevel.Off)
            return;

        var (name, isError) = (ViolationRules.NameOf(kind), level == ViolationLevel.Error);
        _ = isError ? Total++ : Warnings++;
        trace.Add(new(isError ? TraceEventKind.Violation : TraceEventKind.Warning, clock.Now, 0, row, name, message));
        Reply?.AddViolation(
            new()
            {
                Name = name,
                Message = message,
                TimeNs = clock.Now,
                Step = Reply.Steps.Count,
                Block = row < 0 ? null : part.BlockOf(row),
                Page = row < 0 ? null : part.PageOf(row),
            },
            isError);
    }
}
