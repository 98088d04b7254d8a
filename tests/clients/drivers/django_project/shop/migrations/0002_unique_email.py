from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = (("shop", "0001_initial"),)
    operations = (
        migrations.AddField("Customer", "tier", models.IntegerField(default=1)),
        migrations.AlterField(
            "Customer", "email", models.CharField(max_length=80, unique=True)
        ),
    )
