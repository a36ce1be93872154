namespace FlashFarm.Cli.Tests.Scripts;

/// <summary>A <c>chip</c> line and the steps up to the next one, with the body of each loop once.</summary>
internal sealed record Section(ChipSpec Spec, List<ScriptStep> Steps);

internal static class Sectioning
{
    extension(Script script)
    {
        public List<Section> Sections
        {
            get
            {
                List<Section> sections = [];
                foreach (var step in Flat(script.Steps))
                {
                    if (step is ChipStep chip)
                        sections.Add(new(chip.Spec, []));
                    else
                        sections[^1].Steps.Add(step);
                }

                return sections;
            }
        }
    }

    private static IEnumerable<ScriptStep> Flat(IEnumerable<ScriptStep> steps) =>
        steps.SelectMany(step => step is RepeatStep loop ? Flat(loop.Body) : [step]);
}
