using static FlashFarm.FaultEffect;
using static FlashFarm.FlashOperation;

namespace FlashDevice.Core.Tests;

public class RandomSequenceTests
{
    private const int Seeds = 10;

    private static readonly FaultProfile Everything = new("everything")
    {
        WearModel = true,
        UnstableBits = true,
        Rules =
        [
            new(Read, Flip) { Probability = 0.1, Bits = 3 },
            new(Read, FlipErased) { Probability = 0.1, Lasting = true },
            new(Read, Stuck) { Nth = 30 },
            new(Program, Fail) { Probability = 0.05 },
            new(Program, WrongBit) { After = 10, Probability = 0.2 },
            new(Program, Ignore) { Nth = 4 },
            new(Program, Stuck) { Nth = 15 },
            new(Program, PowerCut) { Probability = 0.05, At = 0.95 },
            new(Erase, PowerCut) { Probability = 0.1, At = 0.1 },
            new(Erase, Slow) { Probability = 0.3 },
            new(Erase, Fail) { Nth = 6, Lasting = true },
        ],
    };

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public void Random_steps_never_throw_or_hang_and_batch_cuts_change_nothing(string part)
    {
        HashSet<string> violations = [];
        for (var seed = 0; seed < Seeds; seed++)
        {
            var steps = new RandomSteps(Part.Find(part), seed).Take(1500);
            var cuts = new Random(seed);
            Chip whole = NewChip(part, seed), single = NewChip(part, seed), ragged = NewChip(part, seed);

            var expected = Run(whole, steps, () => 300, violations);

            Assert.Equal(expected, Run(single, steps, () => 1, violations));
            Assert.Equal(expected, Run(ragged, steps, () => 1 + cuts.Next(20), violations));
            Assert.Equal(Records(whole), Records(single));
            Assert.Equal(Records(whole), Records(ragged));
        }

        // Otherwise the generator has stopped reaching the states that matter.
        Assert.Superset(
            new HashSet<string> { "bad-sequence", "command-while-busy", "address-range", "bad-block-access", "powered-off" },
            violations);
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public void A_chip_that_ran_ahead_and_is_cut_is_one_that_only_ran_until_the_cut(string part)
    {
        for (var seed = 0; seed < Seeds; seed++)
        {
            var (random, steps) = (new Random(seed), new RandomSteps(Part.Find(part), seed));
            Chip ahead = NewChip(part, seed), exact = NewChip(part, seed);
            using TraceCursor aheadTrace = ahead.OpenTrace(recordScript: false),
                exactTrace = exact.OpenTrace(recordScript: false);
            Dictionary<RecordKey, byte[]?> stored = ahead.AllRecords().ToDictionary(record => record.Key, record => record.Value);
            void Store() => ahead.TakeChanges(evenTheClock: true).ToList().ForEach(change => stored[change.Key] = change.Value);
            for (var round = 0; round < 4; round++)
            {
                var batches = steps.Take(100).Select(step => new Batch().Add(step)).Append(new Batch().DelayNs(2)).ToList();
                var replies = batches.ConvertAll(batch => ahead.ExecuteAhead(batch));
                Store();
                var pauses = replies.Index().Where(reply => reply.Item.EndNs - reply.Item.StartNs > 1
                    && batches[reply.Index].Steps[0].Kind is StepKind.Wait or StepKind.Delay).ToArray();
                var (before, pause) = pauses[random.Next(pauses.Length)];
                var at = random.NextInt64(pause.StartNs + 1, pause.EndNs);
                batches[..before].ForEach(batch => exact.Execute(batch));
                exact.AdvanceTo(at);
                ahead.Settle(random.NextInt64(at));

                // What the lab does meanwhile is no part of the batch, and stays.
                foreach (var chip in new[] { ahead, exact })
                {
                    chip.Lab.Flip(round, 0, 0, 1);
                    chip.Lab.Fail(Erase, 5);
                    chip.PowerCycleAt(at);
                }

                Store();
                Assert.Equal(Records(exact), Records(ahead));
                Assert.Equal(Events(exactTrace), Events(aheadTrace));
                Assert.Equal(exact.Lab.Inspect().Operations, ahead.Lab.Inspect().Operations);
                var loaded = NewChip(part, seed);
                foreach (var (key, value) in stored.Where(record => record.Value is not null))
                    loaded.Load(new(key, value));
                Assert.Equal(Records(exact), Records(loaded));
                Assert.Equal(exact.Lab.ListFaults().Count, loaded.Lab.ListFaults().Count);
            }
        }

        static List<string> Events(TraceCursor trace) =>
            trace.Drain().ConvertAll(seen => $"{seen.TimeNs} {seen.DurationNs} {seen.Name} {seen.Block} {seen.Page}");
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public void A_chip_rebuilt_from_its_changes_carries_on_like_one_that_was_only_power_cycled(string part)
    {
        for (var seed = 0; seed < Seeds; seed++)
        {
            var random = new RandomSteps(Part.Find(part), seed);
            Chip steady = NewChip(part, seed), restarted = NewChip(part, seed);
            Dictionary<RecordKey, byte[]> store = [];
            for (var round = 0; round < 4; round++)
            {
                List<Step> steps = [.. random.Take(300), .. new Batch().PowerOff().WriteProtect(false).Steps];
                foreach (var chip in new[] { steady, restarted })
                {
                    chip.Lab.Age(Durations.Year / 4, 55);
                    chip.Lab.Inject(new(Read, Flip) { Nth = 40, Lasting = true });
                }

                Assert.Equal(
                    Run(steady, steps, () => 7, []),
                    Run(restarted, steps, () => 7, [], () => Store(store, restarted.TakeChanges())));

                Store(store, restarted.TakeChanges(evenTheClock: true));
                restarted = new(SpecDocument.Read(SpecDocument.Write(restarted.Spec)));
                foreach (var (key, value) in store.OrderBy(record => HashCode.Combine(record.Key)))
                    restarted.Load(new(key, value));
                restarted.Reboot();
                steady.Reboot();
                Assert.Empty(restarted.TakeChanges());
                Assert.Equal(Records(steady), Records(restarted));
            }
        }
    }

    [Theory]
    [MemberData(nameof(Chips.Parts), MemberType = typeof(Chips))]
    public void Looking_changes_nothing(string part)
    {
        var steps = new RandomSteps(Part.Find(part), 1).Take(1000);
        Chip alone = NewChip(part, 1), watched = NewChip(part, 1);
        using var trace = watched.OpenTrace(recordScript: true);
        void Look()
        {
            watched.Lab.InspectPage(1, 0);
            watched.Lab.InspectBlock(1);
            new ImageExport(watched, new() { BlockCount = 2 }).Read(new byte[8192]);
            watched.ForkAfterPowerCut();
            trace.Drain();
        }

        Assert.Equal(Run(alone, steps, () => 10, []), Run(watched, steps, () => 10, [], Look));
        Assert.Equal(Records(alone), Records(watched));
    }

    [Theory]
    [MemberData(nameof(Chips.SpiParts), MemberType = typeof(Chips))]
    public void A_frame_cut_at_random_places_gives_the_same_bytes_and_times(string part)
    {
        for (var seed = 0; seed < Seeds; seed++)
        {
            var cuts = new Random(seed);
            Chip whole = NewChip(part, seed), cut = NewChip(part, seed);
            foreach (var step in new RandomSteps(Part.Find(part), seed).Take(600))
            {
                // In full duplex a host sends while it reads and sees what comes while it sends, which some frames show.
                var isFrame = step.Kind == StepKind.Spi;
                var isSame = !isFrame || whole.Part.Spi![step.Data.Span[0]] switch
                {
                    { Answers: true } command => step.Data.Length > command.AddressBytes && step.Data.Length <= 4,
                    _ => step.Count == 0,
                };
                var uncut = isSame ? [step] : InPieces(step, _ => int.MaxValue);
                var pieces = isFrame ? InPieces(step, at => 1 + cuts.Next(at < 16 ? 3 : 1500)) : [step];

                Assert.Equal(Outcome(whole, uncut, step.Count), Outcome(cut, pieces, step.Count));
            }

            Assert.Equal(Records(whole), Records(cut));
        }
    }

    private static List<Step> InPieces(Step frame, Func<int, int> lengthAt)
    {
        byte[] bytes = [.. frame.Data.Span, .. Chips.Filled(frame.Count, 0xFF)];
        var batch = new Batch().Select();
        for (int at = 0, length; at < bytes.Length; at += length)
        {
            length = Math.Min(bytes.Length - at, lengthAt(at));
            batch.Transfer(bytes.AsSpan(at, length));
        }

        return [.. batch.Deselect().Steps];
    }

    /// <summary>The last bytes that came back, the clock and the rules broken, with each step in a batch of its own.</summary>
    private static string Outcome(Chip chip, List<Step> steps, int kept)
    {
        var replies = steps.Select(step => chip.Execute(new Batch().Add(step))).ToList();
        var broken = replies.SelectMany(reply => reply.Violations.Concat(reply.Warnings)).OrderBy(rule => rule.Name);
        return $"{Convert.ToHexString([.. replies.SelectMany(reply => reply.Data.ToArray()).TakeLast(kept)])} {chip.Now} "
            + string.Join(' ', broken.Select(rule => $"{rule.TimeNs} {rule}"));
    }

    private static Chip NewChip(string part, int seed) => new(new ChipSpec(part)
    {
        BadBlocks = BadBlocks.At(5),
        Timing = (TimingMode)(seed % 3),
        Strict = seed % 5 == 4,
        Wear = seed % 2 == 1 ? Wear.Percent(250) : null,
        Faults = seed % 2 == 1 ? Everything : null,
    }.Resolve(ChipClock.Virtual, (ulong)seed));

    /// <summary>Runs every step, going on after a batch that ends early, and describes all that came back.</summary>
    private static List<string> Run(
        Chip chip, List<Step> steps, Func<int> batchSize, HashSet<string> violations, Action? afterBatch = null)
    {
        List<string> log = [];
        while (log.Count < steps.Count)
        {
            var reply = chip.Execute(
                steps.Skip(log.Count).Take(batchSize()).Aggregate(new Batch(), (batch, step) => batch.Add(step)));
            afterBatch?.Invoke();
            violations.UnionWith(reply.Violations.Select(violation => violation.Name));
            log.AddRange(
                reply.Steps.Select(
                    (step, index) =>
                        $"{Convert.ToHexString(step.Data.Span)} {step.ElapsedNs} "
                            + $"{(index == reply.Steps.Count - 1 ? reply.Outcome : BatchOutcome.Completed)} "
                        + string.Join(
                            ' ',
                            reply
                                .Violations.Where(violation => violation.Step == index)
                                .Select(violation => $"{violation.TimeNs} {violation}"))));
        }

        return log;
    }

    private static void Store(Dictionary<RecordKey, byte[]> store, IEnumerable<StateRecord> changes)
    {
        foreach (var (key, value) in changes)
        {
            if (value is null)
                Assert.True(store.Remove(key), $"{key} was deleted but never stored");
            else
                store[key] = value;
        }
    }

    private static List<string> Records(Chip chip) =>
        [.. chip.AllRecords().Select(record => $"{record.Key} {Convert.ToHexString(record.Value!)}")];
}
