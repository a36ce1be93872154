namespace FlashDevice.Core.Tests;

/// <summary>A damaged document is refused with a reason, or gives a chip that works and can be stored.</summary>
public sealed class DocumentFuzzTests : IDisposable
{
    private const string Spec = """
        part: {name: X, extends: F59L2G81A, id: C8 01, blocks: 64, timings: {tR: &t 30us, tPROG: [*t, 1ms]}}
        seed: 0x10
        bad-blocks: [5, 9-10]
        wear: {default: 50k, 0-9: 80%}
        violations: {all: error, overwrite: off}
        labels: a=1,b=2
        faults:
          extends: flaky
          rules:
            - {on: erase, effect: power-cut, blocks: [1, 3], nth: 3, at: 25%}
            - {on: read, effect: slow, factor: 1.5, probability: 0.5}
        """;

    private readonly string _folder = Directory.CreateTempSubdirectory().FullName;

    public void Dispose() => Directory.Delete(_folder, recursive: true);

    [Fact]
    public void Specs_in_yaml() => Fuzz([Spec], 1000, ChipFiles.LoadSpec);

    [Fact]
    public void Specs_in_json() =>
        Fuzz([SpecDocument.Write(ChipFiles.LoadSpec(Write(Spec))).ToJsonString()], 1000, ChipFiles.LoadSpec);

    [Fact]
    public void Settings() => Fuzz(
        ["wear=80% seed=7 bad-blocks=5,9-12 violations.all=error labels=a=1,b=2 faults=flaky timing=max"],
        1000,
        path => File.ReadAllText(path).Split(' ')
            .Aggregate(new SpecBuilder().Set("part=TC581282A"), (spec, setting) => spec.Set(setting)).Build());

    [Fact]
    public void Parts() => Fuzz(
        [.. Part.BuiltIn.Select(part => PartDocument.Write(part with { Name = "X" }).ToJsonString())],
        1000,
        path => new(ChipFiles.LoadPart(path)));

    private void Fuzz(string[] samples, int quickRounds, Func<string, ChipSpec> load)
    {
        var (taken, refused) = (0, 0);
        for (var seed = 0; seed < Mutations.Rounds(quickRounds); seed++)
        {
            var text = TextDamage.Of(samples[seed % samples.Length], new(seed));
            ChipSpec spec;
            try
            {
                spec = load(Write(text)).Resolve(ChipClock.Virtual, 1);
            }
            catch (Exception error)
            {
                Assert.True(error is InvalidInputException { Message.Length: < 2000 }, $"Seed {seed}: {error}\n{text}");
                refused++;
                continue;
            }

            var failure = Record.Exception(() => Use(spec, seed));
            Assert.True(failure is null, $"Seed {seed}: {failure}\n{text}");
            taken++;
        }

        Assert.True(taken > 0 && refused > 0, "The damage no longer reaches both outcomes.");
    }

    private static void Use(ChipSpec spec, int seed)
    {
        var chip = new Chip(SpecDocument.Read(SpecDocument.Write(spec)));
        foreach (var step in new RandomSteps(chip.Part, seed).Take(60))
            chip.Execute(new Batch().Add(step));
    }

    private string Write(string text)
    {
        var path = Path.Combine(_folder, "file.yaml");
        File.WriteAllText(path, text);
        return path;
    }
}
