using System.Diagnostics;
using System.Text.Json.Nodes;
using FlashDevice.Core;

namespace FlashFarm.Trials;

internal sealed record SweepPrograms(UserProgram? Setup, UserProgram Workload, UserProgram Check);

/// <summary>The cases of <c>flashfarm sweep</c>: the user's programs on the SDK's engine.</summary>
internal sealed class Sweep(TrialOptions options, ChipSnapshot start, SweepPrograms programs, SweepFault fault, SweepCase? replay)
    : ICaseSource, IDisposable
{
    private readonly Part _part = start.Spec.Part!;
    private readonly NoteLog _setupNotes = new();
    private ChipSnapshot _start = start;
    private List<SweepOperation> _operations = [];
    private HashSet<long>? _sample;
    private RequestTape? _tape;

    public required IReadOnlyList<double> Points { get; init; }

    public int? Limit { get; init; }

    public string Title => $"{Spelling.NameOf(fault)} sweep: {_part}, seed {Seed}";

    public bool IsPowerCut => fault == SweepFault.PowerCut;

    /// <summary>The points at which each operation has a case.</summary>
    public IReadOnlyList<double> Columns => !IsPowerCut ? [0] : replay is null ? Points : [replay.Point];

    private ulong Seed => _start.Spec.Seed.GetValueOrDefault();

    public long Prepare(CancellationToken cancel)
    {
        using var bay = new Bay();
        if (programs.Setup is { } setup)
        {
            (var verdict, _start) = Drive(setup, new(_start, SweepFault.PowerCut), bay, _setupNotes, cancel);
            RequireOfControl(verdict);
        }

        if (replay is not null)
            return 1;
        var (control, notes) = (new SweepRun(_start, fault), new NoteLog(_setupNotes));
        _tape = IsPowerCut ? new(notes) : null;
        var (worked, after) = Drive(programs.Workload, control, bay, notes, cancel, _tape);
        _tape?.ThrowIfIncomplete();
        RequireOfControl(worked);
        control.ThrowIfNothingToStrike(ifIdle: $"Does it use {ProgramVariables.Socket}?");
        RequireOfControl(Check(after, bay, notes, notes.Bytes.Length, cancel));
        _operations = control.Operations;
        if (IsPowerCut)
            RequireRepeat(control, bay, cancel);

        options.Note($"{Title}. The control passed, with {Phrases.Count(_operations.Count, "operation")} to strike.");
        var count = (long)_operations.Count * Columns.Count;
        _sample = Limit < count ? Sample(Limit.Value, count) : null;
        return _sample?.Count ?? count;
    }

    public void AddCases(JobPool pool)
    {
        if (IsPowerCut)
        {
            AddCuts(pool);
            return;
        }

        var cases = _operations.Where(operation => IsChosen(operation.Number, 0))
            .Select(operation => new SweepCase(Seed, fault, operation));
        foreach (var failure in replay is null ? cases : [replay])
            pool.Add(bay => RunWith(failure, bay, pool.Stopped));
    }

    public JsonObject Describe() =>
        new() { ["part"] = _part.Name, ["seed"] = Seed, ["fault"] = Spelling.NameOf(fault), ["operations"] = _operations.Count };

    public void Dispose() => _tape?.Dispose();

    private static (Verdict, ChipSnapshot) Drive(
        UserProgram program, SweepRun run, Bay bay, NoteLog notes, CancellationToken cancel, RequestTape? tape = null)
    {
        var verdict = program.Run(run.Host, bay, cancel, (ISessionWatcher?)tape ?? notes);
        return notes.Refusal is { } refusal ? throw refusal : (verdict, run.FinishAsync().Finish());
    }

    private static void RequireOfControl(Verdict verdict)
    {
        verdict.ThrowIfNotStarted();
        if (!verdict.Passed)
        {
            var message = $"With no fault at all, {verdict.Problem}. Mend that first.";
            throw new ProgramException(verdict, message) { IsControl = true };
        }
    }

    /// <summary>A replay runs the workload, and not the tape, so the two must be alike.</summary>
    private void RequireRepeat(SweepRun control, Bay bay, CancellationToken cancel)
    {
        var again = new SweepRun(_start, fault);
        if (Drive(programs.Workload, again, bay, new(_setupNotes), cancel) is ({ Passed: false } verdict, _))
        {
            throw new ProgramException(
                verdict, $"The workload does not repeat itself: on its second run, {verdict.Problem}. Mend that first.");
        }

        again.ThrowIfUnlike(control);
    }

    /// <summary>Floyd's method: every set of that size is as likely, and no list of all the cases is needed.</summary>
    private HashSet<long> Sample(int size, long count)
    {
        var (chosen, draw) = (new HashSet<long>(), new Draw(Seed).At("sample"));
        for (var last = count - size; last < count; last++)
        {
            if (!chosen.Add((long)(draw.At(last).Bits % (ulong)(last + 1))))
                chosen.Add(last);
        }

        return chosen;
    }

    private bool IsChosen(int number, int column) => replay is null
        ? _sample?.Contains((number - 1L) * Columns.Count + column) != false
        : number == replay.Operation.Number;

    private void AddCuts(JobPool pool)
    {
        var notes = new NoteLog(_setupNotes);
        Func<Bay, CaseResult>? replayed = null;
        var run = new SweepRun(_start, fault)
        {
            PointsOf = number => Columns.Where((_, column) => IsChosen(number, column)),
            OnCut = (cut, chip) =>
            {
                var length = notes.Bytes.Length;
                CaseResult RunCheck(Bay own) => Judge(cut, () => (Check(chip, own, notes, length, pool.Stopped), chip));
                if (replay is null)
                    pool.Add(RunCheck);
                else
                    replayed = RunCheck;
                return default;
            },
        };
        if (replay is not null)
        {
            using var bay = new Bay();
            Drive(programs.Workload, run, bay, notes, pool.Stopped);
            pool.Add(replayed ?? throw replay.NeverReached());
            return;
        }

        var session = new ChipSession(run.Host, report: _ => { }, notes);
        _tape!.Play(session, pool.Stopped);
        session.DisposeAsync().Finish();
        run.FinishAsync().Finish();
    }

    private CaseResult RunWith(SweepCase failure, Bay bay, CancellationToken cancel) => Judge(failure, () =>
    {
        var (run, notes) = (SweepRun.With(_start, failure), new NoteLog(_setupNotes));
        var (verdict, after) = Drive(programs.Workload, run, bay, notes, cancel);
        if (!run.Reached(failure.Operation))
            throw replay?.NeverReached() ?? SweepRun.DoesNotRepeat(failure.Operation.Number);
        if (verdict.Ending is not (Ending.Passed or Ending.BrokeRule))
            return (verdict, after);

        // Lost data says more than the broken rule that led to it.
        var check = Check(after, bay, notes, notes.Bytes.Length, cancel);
        var output = $"{verdict.Output}\n{check.Output}".Trim('\n');
        return (check.Passed ? verdict : check with { Output = output }, after);
    });

    private Verdict Check(ChipSnapshot chip, Bay bay, NoteLog notes, int length, CancellationToken cancel) =>
        programs.Check.Run(LocalChip.Create(chip), bay, cancel, notesFile: bay.NotesFile(notes, length));

    private CaseResult Judge(SweepCase item, Func<(Verdict, ChipSnapshot)> run)
    {
        var started = Stopwatch.GetTimestamp();
        var (verdict, chip) = run();
        var (operation, token) = (item.Operation, item.ToString());
        var (block, page) = (_part.BlockOf(operation.Row), _part.PageOf(operation.Row));
        var what = $"{Spelling.NameOf(operation.Kind)} {operation.Number} "
            + (operation.Kind == FlashOperation.Erase ? $"(block {block})" : $"(block {block}, page {page})");
        var name = IsPowerCut ? $"power cut in {what}, at {item.Point * 100:0.##}%"
            : fault == SweepFault.Uncorrectable ? $"{what} is beyond ECC"
            : $"{what} fails";
        var facts = new JsonObject
        {
            ["number"] = operation.Number,
            ["operation"] = Spelling.NameOf(operation.Kind),
            ["block"] = block,
            ["page"] = page,
            ["point"] = IsPowerCut ? item.Point : null,
        };
        return new(name, token, facts, verdict)
        {
            Seconds = Stopwatch.GetElapsedTime(started).TotalSeconds,
            ChipFile = verdict.Passed ? null : options.KeepChip(token, path => chip.Save(path)),
        };
    }
}
